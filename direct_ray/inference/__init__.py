"""Inference: all that is concluded from the store and the goal, with no search's state.

`recommender` finds the best design or the front, and `answer` puts it in the user's terms. The
other modules give standard errors, sensitivities and notes.
"""
