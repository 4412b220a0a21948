"""The studies of `evaluate.py`: a folder for each, with its figures and its page, beside what they share."""
