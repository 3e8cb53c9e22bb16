"""The words that all else uses: errors, layouts, samples, and the raw traffic of a link."""
