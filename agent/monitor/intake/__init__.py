"""What is a usable reading, and the gathering of a baseline."""
