package record

// Writer encodes the records of one batch, and each of their pods only once: a pod takes several times the bytes of the rest.
// The zero value is ready.
type Writer struct {
	Records []byte
	// PodBytes adds up the size of each record's pod, written or not.
	PodBytes int
	// pods numbers those written, from 1.
	pods map[string]int
}

// Add copies one record.
func (w *Writer) Add(identity string, m *Measurement) {
	earlier := 0
	if m.Has(HasPod) {
		if w.pods == nil {
			w.pods = map[string]int{}
		}
		earlier = w.pods[m.Pod]
		if earlier == 0 {
			w.pods[m.Pod] = len(w.pods) + 1
		}
		w.PodBytes += len(m.Pod)
	}
	w.Records = appendRecord(w.Records, identity, m, earlier)
}

// Reset starts another batch in the same buffer.
func (w *Writer) Reset() {
	w.Records = w.Records[:0]
	w.PodBytes = 0
	clear(w.pods)
}
