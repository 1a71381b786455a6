"""The laws that the cell models share. There is no linear algebra here."""
