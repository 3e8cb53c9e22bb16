"""From steps to decisions. Read `recognizer`, `gallery` and `decisions`, in that order."""
