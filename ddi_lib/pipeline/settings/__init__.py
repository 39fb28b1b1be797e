"""Each stage's share of the config, and no more: a job is redone exactly when its share changes.

These are apart from the stages so that planning a run imports no numerical library.
"""
