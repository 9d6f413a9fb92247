"""A result, which reports claims, and its forms as text, pictures and files."""
