"""The methods that estimate a score, from the most precise: exact, gaps, paired and count."""
