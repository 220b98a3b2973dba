"""One server, solved through the Markov chain embedded at departures."""
