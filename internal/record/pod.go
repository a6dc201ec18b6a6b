package record

// Pod is what a document says of its sender's pod, beside the UID.
// For a workload's series it has no Name, IP or owner.
type Pod struct {
	Name, Namespace, IP, Node string
	// Owner is the pod's controller, and Workload that or the one above it.
	OwnerKind, OwnerName, WorkloadKind, WorkloadName string
	// Labels are all of the kind Label.
	Labels []Tag
}

func (p *Pod) texts() [8]*string {
	return [...]*string{&p.Name, &p.Namespace, &p.IP, &p.Node, &p.OwnerKind, &p.OwnerName, &p.WorkloadKind, &p.WorkloadName}
}

// Encode gives the form for [Measurement.Pod], which all of a pod's records share.
func (p *Pod) Encode() string {
	var encoded []byte
	for _, text := range p.texts() {
		encoded = appendText(encoded, *text)
	}
	encoded = appendLength(encoded, len(p.Labels))
	for _, label := range p.Labels {
		encoded = appendText(encoded, label.Key)
		encoded = appendText(encoded, label.Value)
	}
	return string(encoded)
}

// Decode reuses the slice of the labels. What is malformed reads as empty.
func (p *Pod) Decode(encoded string) {
	r := reader{encoded: encoded}
	for _, text := range p.texts() {
		*text = r.text()
	}
	p.Labels = p.Labels[:0]
	for range r.length() {
		p.Labels = append(p.Labels, Tag{Key: r.text(), Value: r.text()})
	}
}
