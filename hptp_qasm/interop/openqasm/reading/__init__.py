"""Reading OpenQASM 2 and 3. The user's program, into which maps go, is called the *host*.

`source.py` is the way in: `parsing.py` makes a syntax tree of the text, and `reader.py` makes
statements of that. `splice.py` then puts in the maps.
"""
