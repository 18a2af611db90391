package rwfile

// A State is whether and how a lock is held.
type State int

const (
	StateUnknown State = iota // the platform cannot tell
	StateFree
	StateRead
	StateWrite
)

// String returns "unknown", "free", "read" or "write".
func (s State) String() string {
	switch s {
	case StateFree:
		return "free"
	case StateRead:
		return "read"
	case StateWrite:
		return "write"
	}
	return "unknown"
}

// Unknown stands for a number that cannot be found out.
const Unknown = -1

// A Status describes a lock. It is gathered in several steps while the lock is
// in use, so it is for telling people, not for deciding whether to go ahead.
type Status struct {
	Path  string // free of symlinks
	State State

	// Backends are the queues in use. There are none if the lock is idle or has
	// only plain flock holders, and two if its users do not share one.
	Backends []Backend
	// Policy is that of the SysV queue, or zero.
	Policy Policy

	// Holders are the live processes that hold the lock, by pid. Some may be
	// missing: those in other containers, and other users' heirs.
	Holders []Holder
	// Waiting is how many processes wait, or Unknown.
	Waiting int
}

// A Holder is a process that holds a lock, through this package or by a plain flock.
// Command and User are other people's text: escape them before printing.
type Holder struct {
	PID     int
	Mode    Mode
	User    string   // the name, else the uid in decimal
	Command []string // nil if unknown
	Heir    bool     // it inherited the lock from a process that has ended
}

// Inspect describes the lock named by path. It takes no lock and creates
// nothing. Only Linux can tell more than the path and backend.
func Inspect(path string) (Status, error) {
	o, err := originOf(path)
	if err != nil {
		return Status{}, pathError("inspect", path, err)
	}
	loc, err := o.locate()
	if err != nil {
		return Status{}, pathError("inspect", path, err)
	}
	return inspect(&loc), nil
}
