"""What a user asks for: enrolling, recognising and managing people. Commands and APIs only call this."""
