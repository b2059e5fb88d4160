"""The same two-process conversation in each framework. The argument is `echo` or `drive`."""
