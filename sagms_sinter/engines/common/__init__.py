"""What several engines use: outputs, legs, ordered statistics and competitors."""
