"""Reading a river's flow: its column, its unit and its sign."""
