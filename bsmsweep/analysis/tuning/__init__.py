"""What a search aims for, and what came of it."""
