"""What kind of record a file holds, and the facts that `fdswitch inspect` shows of it."""
