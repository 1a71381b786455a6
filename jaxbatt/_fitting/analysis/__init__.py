"""What measurements determine, before or after they are made."""
