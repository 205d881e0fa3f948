"""The commands of `ippservectl`. Each module here is found automatically, and its `register` adds its commands.

All of them are imported on each run, also on Windows. So a command imports a feature of the server, such as discovery
or fax, inside the function that needs it: those load trio and the model, and some need Unix.
"""
