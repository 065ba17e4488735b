"""What counts as better: from the text of a goal to the score that a search sees."""
