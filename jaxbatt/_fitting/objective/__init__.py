"""What is to be made small: the weighted residuals of each kind of measurement."""
