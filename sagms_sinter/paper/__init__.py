"""The experiments of Cordova et al., their figures, and a verdict on each claim."""
