// Package private lets this module's packages reach what its public API leaves
// out. The variables are untyped because their types would be an import cycle.
package private

// Rwfile is set by package rwfile to a value with the methods that only the command needs.
var Rwfile any
