"""Code that only keeps released store names and old stores working. It is finished: do not extend it.

A change in a plug-in is noticed by its answers (`plugins/questions.py`), and not by reading more source.
"""
