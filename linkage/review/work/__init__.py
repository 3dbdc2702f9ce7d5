"""The work to be done: cases, what each one shows, and the queue that hands them out."""
