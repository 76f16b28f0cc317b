"""Reading format 1, which release 0.1.0 wrote.

Such a file is a pickle of that release's private classes, and it calls ``restore`` before
it names any of them. From then until the results are complete, `_lending` gives the
unpickler the stand-ins of `_classes`, and `_convert` turns those into a record of format 2.
Nothing here knows today's classes, so nothing here changes with them.
"""
