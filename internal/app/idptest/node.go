package idptest

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"testing"
)

// RunClient runs a script from test/node, and plays the buyer for each URL that it prints.
func RunClient(t testing.TB, script string, scene JSON, act func(address string) Page) {
	t.Helper()
	var stderr Buffer
	cmd := Node(t, "test/node/"+script)
	cmd.Env = append(os.Environ(), "SCENE="+string(Must(json.Marshal(scene))))
	cmd.Stderr = &stderr
	answers := Must(cmd.StdinPipe())
	asks := bufio.NewScanner(Must(cmd.StdoutPipe()))
	Check(t, cmd.Start())
	for asks.Scan() && asks.Text() != "finished" {
		fmt.Fprintln(answers, act(asks.Text()).URL)
	}
	Check(t, answers.Close())
	if err := cmd.Wait(); err != nil || asks.Text() != "finished" {
		t.Fatalf("%s: %v\n%s", script, err, stderr.String())
	}
}
