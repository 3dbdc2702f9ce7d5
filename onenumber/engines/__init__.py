"""Where area tasks run: in processes on this machine, or on Spark executors."""
