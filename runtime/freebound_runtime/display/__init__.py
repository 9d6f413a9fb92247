"""Results for people and other programs: text, notebooks, pictures and files."""
