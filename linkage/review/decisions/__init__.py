"""What people have decided: its meaning, its log, its effect on the links, and its form as CSV."""
