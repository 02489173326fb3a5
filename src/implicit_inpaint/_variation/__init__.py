"""Energies of total-variation type, with their derivatives. Several models minimise one."""
