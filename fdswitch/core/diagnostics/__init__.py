"""What a user should know of a solution that is right for the equations as they were given."""
