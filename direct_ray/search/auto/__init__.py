"""`auto`: one search, whose policies take turns to propose the next design.

`search` asks the policies in order. Trust regions (`trust`) descend on local surrogates, Thompson
sampling (`thompson`) goes on where noise hides their slopes, and DIRECT (`exploration`) keeps the
search dense. `tactics` chooses the parts that suit the goal.
"""
