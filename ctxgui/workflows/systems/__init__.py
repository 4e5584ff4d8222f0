"""What each published system reports of its own workings: a module per recognizer."""
