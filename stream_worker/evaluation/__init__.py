"""Detection quality on a labelled log, and its report."""
