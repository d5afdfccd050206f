"""A time-domain simulator of transformers and lines, with their instrument transformers."""
