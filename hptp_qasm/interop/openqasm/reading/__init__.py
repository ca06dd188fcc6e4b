"""Trees spliced into a user's OpenQASM program. Importing its modules loads the parser."""
