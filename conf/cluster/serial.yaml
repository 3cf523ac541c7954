# In this process, for debugging.
name: serial
