"""The methods on a grid."""
