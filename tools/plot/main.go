// Plot draws the servers' CPU per line and highest rates from the output of "mage bench":
//
//	plot RESULTS.txt PICTURE.png
package main

import (
	"errors"
	"fmt"
	"image/color"
	"log"
	"os"
	"regexp"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// chart is one benchmark's metric for each server.
type chart struct {
	title, benchmark, unit, format string
	scale                          float64
}

var charts = []chart{
	{"CPU per line at 100,000 lines/s, in µs", "Cost/packed", "µs/line", "%.2f", 1},
	{"Highest rate on one core, in thousands of lines/s", "HighestRate", "lines/s", "%.0f", 1e-3},
}

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: plot RESULTS.txt PICTURE.png")
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

//nolint:gosec // the developer's own paths
func run(resultsPath, picturePath string) error {
	results, err := os.ReadFile(resultsPath)
	if err != nil {
		return err
	}
	picture := vgimg.New(26*vg.Centimeter, 6*vg.Centimeter)
	tiles := draw.Tiles{Rows: 1, Cols: len(charts), PadX: vg.Centimeter, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 6}
	for i, c := range charts {
		p, err := c.draw(string(results))
		if err != nil {
			return fmt.Errorf("%s: %w", c.benchmark, err)
		}
		p.Draw(tiles.At(draw.New(picture), i, 0))
	}
	out, err := os.Create(picturePath)
	if err != nil {
		return err
	}
	_, err = vgimg.PngCanvas{Canvas: picture}.WriteTo(out)
	return errors.Join(err, out.Close())
}

func (c chart) draw(results string) (*plot.Plot, error) {
	rows := regexp.MustCompile(`(?m)^Benchmark`+c.benchmark+`/(\w+)\S*\s.*?\s([\d.]+) `+c.unit).FindAllStringSubmatch(results, -1)
	if len(rows) == 0 {
		return nil, errors.New("no results")
	}
	slices.Reverse(rows)
	p := plot.New()
	p.Title.Text = c.title
	var names []string
	var labels plotter.XYLabels
	for i, row := range rows {
		value, err := strconv.ParseFloat(row[2], 64)
		if err != nil {
			return nil, err
		}
		value *= c.scale
		bar, err := plotter.NewBarChart(plotter.Values{value}, 16)
		if err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.LineStyle.Width, bar.Color = true, float64(i), 0, color.Gray{Y: 170}
		if row[1] == "statsdbeat" {
			bar.Color = color.RGBA{R: 11, G: 107, B: 203, A: 255}
		}
		p.Add(bar)
		names = append(names, row[1])
		labels.XYs, labels.Labels = append(labels.XYs, plotter.XY{X: value, Y: float64(i)}), append(labels.Labels, fmt.Sprintf(c.format, value))
	}
	values, err := plotter.NewLabels(labels)
	if err != nil {
		return nil, err
	}
	values.Offset = vg.Point{X: 4, Y: -3}
	p.Add(values)
	p.NominalY(names...)
	p.X.Min, p.X.Max = 0, p.X.Max*1.1
	return p, nil
}
