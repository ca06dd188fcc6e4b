"""Learning the noise of Clifford layers, preparation and readout from shots."""
