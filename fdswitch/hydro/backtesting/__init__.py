"""Running strategies over past years, and scoring them."""
