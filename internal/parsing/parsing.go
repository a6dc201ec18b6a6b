// Package parsing has what the Beat shares with its parser beyond the parser's exported API, which is frozen.
package parsing

// KeepText is added to a dialect, to have Parse leave each number as it was written in its sample's Member.
// Rules need that to tell +3 from 3 in any dialect, and to count long ids as members of a set.
const KeepText = 0x80

// MaxMagnitude bounds a sample, as sent or as a rule scales it, so that sums of squares stay finite.
const MaxMagnitude = 1e100
