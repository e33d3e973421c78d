"""What the user asks for: validated tables, their defaults, and the TOML that holds them."""
