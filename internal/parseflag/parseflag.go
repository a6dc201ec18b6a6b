// Package parseflag has what the Beat asks of its parser beyond the parser's exported API, which is frozen.
package parseflag

// KeepText is added to a dialect, to have Parse leave each number as it was written in its sample's Member.
// Rules need that to tell +3 from 3 in any dialect, and to count long ids as members of a set.
const KeepText = 0x80
