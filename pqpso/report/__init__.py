"""What a user reads of a run or a study. All of it is drawn from stored results.

`words` writes sentences and tables as plain text, and `plots` draws figures. `terminal` prints
words. `pages` sets words and figures in HTML, and `notebook` shows them in Jupyter.
"""
