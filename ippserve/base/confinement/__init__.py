"""Confines a process that reads a stranger's document, with Linux's Landlock and seccomp.

Each filter's launcher imports these modules, so all but `support` import little.
"""
