"""The guides of the models that have fields: which numbers to fit to which data, and within what bounds."""
