"""Results that lie far from all others: penalties in a part of the cube, and spikes all over it."""
