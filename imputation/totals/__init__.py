"""The controls for a whole study: reading a user's file, checking them, and sharing them out among authorities."""
