"""The scripted operator, the judge, and the plots of a run."""
