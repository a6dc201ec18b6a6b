//go:build integration

// Package live tests the live page in headless Chromium. Run it with "go tool mage live".
package live

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-rod/rod"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var screenshot = flag.String("screenshot", "", "where TestPageAnswersWhetherAMetricArrives saves a picture of the page")

type page struct {
	*rod.Page
	t *testing.T
}

func open(t *testing.T, beat *harness.Beat) page {
	t.Helper()
	flags := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update",
		"--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-port=0", "--user-data-dir=" + harness.TempDir(t),
	}
	if os.Geteuid() == 0 {
		flags = append(flags, "--no-sandbox") // Chromium does not start as root without it
	}
	chromium := harness.Spawn(t, exec.Command(cmp.Or(os.Getenv("CHROMIUM"), "chromium"), flags...))
	browser := rod.New().ControlURL(chromium.AwaitLog(`DevTools listening on (ws://\S+)\n`)[1]).Timeout(5 * time.Minute).MustConnect()
	t.Cleanup(func() {
		_ = browser.Close()
		chromium.Wait()
	})
	return page{browser.MustPage().MustSetViewport(1280, 860, 1, false).MustNavigate(beat.HTTP + "/live").MustWaitLoad(), t}
}

func (p page) text(selector string) string { return p.MustElement(selector).MustText() }

func (p page) await(selector, text string) {
	p.t.Helper()
	harness.Await(p.t, fmt.Sprintf("%s to show %q", selector, text), func() bool { return strings.Contains(p.text(selector), text) })
}

func (p page) search(query string) {
	p.MustElement("#search").MustSelectAllText().MustInput(query)
}

func sendShopTraffic(beat *harness.Beat, step int) {
	routes := []string{"cart", "checkout", "login", "search"}
	beat.SendLines(int(900+400*math.Sin(float64(step)/25)), func(i int) string {
		route := routes[i/5%len(routes)]
		return []string{
			fmt.Sprintf("http.requests:1|c|#route:%s,status:%d", route, []int{200, 404, 500}[i%3]),
			fmt.Sprintf("http.time:%.1f|ms|#route:%s", 20+float64(i%97)*1.3, route),
			fmt.Sprintf("queue.depth:%d|g|#queue:%s", i%40, []string{"mail", "orders"}[i%2]),
			fmt.Sprintf("active.users:u%d|s", i),
			"cache.hits:1|c|@0.1|#tier:memory",
		}[i%5]
	})
	beat.Send([]string{"cart.total:19,99|g|#currency:eur", "login.time:320", "orders:1|count"}[step%3])
}

func TestPageAnswersWhetherAMetricArrives(t *testing.T) {
	es := harness.NewElasticsearch(t)
	es.Up()
	beat := harness.NewBeat(t, es.Config(), "statsdbeat.period: 1s").Start()
	p := open(t, beat)
	p.await("#no-series", "No series matches")

	points, step := 3, 0
	if *screenshot != "" {
		points = 20
	}
	pace := time.NewTicker(50 * time.Millisecond)
	defer pace.Stop()
	harness.Await(t, "the chart to have points", func() bool {
		<-pace.C
		step++
		sendShopTraffic(beat, step)
		return p.MustEval(`() => document.getElementById("accepted-line").points.length`).Int() >= points
	})
	require.Regexp(t, `^[1-9][\d,]*$`, p.text("#accepted-rate"))
	if *screenshot != "" {
		require.NoError(t, os.WriteFile(*screenshot, p.MustScreenshot(), 0o644))
	}
	require.Contains(t, p.text("#state"), "elasticsearch: keeping up")
	require.True(t, strings.HasPrefix(p.text("#most-rows"), "http.requests\t12"), p.text("#most-rows"))
	require.Contains(t, p.text("#rejected-rows"), "cart.total:19,99|g|#currency:eur\tbad_value\tthe value is not a decimal number")

	beat.Send("late.arrival:42.5|g|#env:qa")
	p.search("ARRIVAL env:qa")
	p.await("#series-rows", "late.arrival\tgauge\tenv:qa\t42.5")
	require.NotContains(t, p.text("#series-rows"), "http.requests")

	es.Down()
	p.await("#state", "elasticsearch: behind by")
	require.Zero(t, p.MustEval(`() => performance.getEntriesByType("resource").filter((r) => !r.name.startsWith(location.origin + "/live/")).length`).Int())
	beat.Kill()
	p.await("#connection", "does not answer")
}

func TestSendersTextStaysText(t *testing.T) {
	const markup = `<script>document.title='run'</script><img src=x>`
	es := harness.NewElasticsearch(t)
	es.Refuse(func(harness.Document) int { return http.StatusForbidden })
	es.Up()
	beat := harness.NewBeat(t, es.Config(), "statsdbeat: {dialect: dogstatsd, mode: raw}").Start()
	beat.Send(markup+":1|c|#k:"+markup, markup)
	p := open(t, beat)
	for _, table := range []string{"#series-rows", "#most-rows", "#rejected-rows", "#refused-rows"} {
		p.await(table, markup)
	}
	require.Contains(t, p.text("#refused-rows"), "\t1\tstatus 403 refused_exception")
	require.Empty(t, p.MustElements("main script, main img"))
	require.Equal(t, "statsdbeat live", p.MustInfo().Title)
}

func TestPageShowsPods(t *testing.T) {
	api := harness.NewAPIServer(t)
	api.Put(harness.NewPod("cart", "cart-1", "127.0.0.1"))
	beat := harness.NewBeat(t, api.Config()).Start()
	beat.Send("a:1|c|#k:v\nb:1|c")
	p := open(t, beat)
	p.await("#series-rows", "a\tcounter\tk:v\tshop/cart-1\t1")
	p.await("#most-pod-rows", "shop/cart-1\t2")
	require.Contains(t, p.text("#state"), "1 running")
}

func TestPageWorksAtTheSeriesLimit(t *testing.T) {
	beat := harness.NewBeat(t, harness.OneWindow).Start()
	beat.SendLines(200_000, func(i int) string { return fmt.Sprintf("metric.%d:%d|g|#id:x%dx", i%1000, i, i) })
	p := open(t, beat)
	p.await("#matches", "100 of 200,000")
	require.Len(t, p.MustElements("#series-rows tr"), 100)
	p.search("x199999x")
	p.await("#series-rows", "metric.999\tgauge\tid:x199999x\t199999")
}
