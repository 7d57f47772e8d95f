"""The web pages: the supervisor's console, the picker's handheld, and the replay report.

The pages themselves are in `static` and `templates`. `routes` is the place to start reading.
"""
