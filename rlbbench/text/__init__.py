"""Text for and from people: encodings, wording, and notices on a terminal."""
