// Package version holds the release number, for the binary and its packages alike.
package version

// Number must be x.y.z: it is part of the data stream's name.
const Number = "0.4.0"
