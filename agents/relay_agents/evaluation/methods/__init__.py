"""The methods that estimate a score: exact, gaps, residuals, paired and count."""
