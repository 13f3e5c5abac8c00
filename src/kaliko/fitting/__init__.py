"""`kaliko.fit`: hold out data, choose the sizes, train, and calibrate the error bars."""
