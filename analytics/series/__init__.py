"""What the first two stages hand on. The engine makes these, and the diagnosis reads them."""
