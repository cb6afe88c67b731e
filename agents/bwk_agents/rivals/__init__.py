"""What a practitioner would try first, from outside the five papers."""
