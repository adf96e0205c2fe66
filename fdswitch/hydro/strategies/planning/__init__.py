"""What strategies are given, and the problems that they share."""
