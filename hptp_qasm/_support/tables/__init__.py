"""Tables as people, spreadsheets and pandas save them, with no regard to what they mean.

The readers of results and of maps both build on this. Each says which cells are its data.
"""
