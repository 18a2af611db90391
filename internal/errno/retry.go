package errno

import "time"

// Retry repeats a call that ends in a fault, a few times. It is for a look whose caller cannot report an error.
func Retry[T any](call func() (T, error)) (T, error) {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		result, err := call()
		if !IsFault(err) || attempt == attempts {
			return result, err
		}
		time.Sleep(time.Millisecond)
	}
}
