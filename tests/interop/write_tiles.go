// Writes the checkpoint, verifier key and hash tiles of a log of 70,000 entries into a folder, with Go's own library.
package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

const origin = "go.example.com/log"
const size = 70000

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func write(name string, data []byte) {
	path := filepath.Join(os.Args[1], name)
	check(os.MkdirAll(filepath.Dir(path), 0o755))
	check(os.WriteFile(path, data, 0o644))
}

func main() {
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (hashes []tlog.Hash, err error) {
		for _, index := range indexes {
			hashes = append(hashes, stored[index])
		}
		return
	})
	for n := int64(0); n < size; n++ {
		stored = append(stored, must(tlog.StoredHashes(n, []byte(fmt.Sprint("entry ", n)), reader))...)
	}
	for _, tile := range tlog.NewTiles(8, 0, size) {
		// Go's paths have the tile's height, which tlog-tiles leaves out.
		write(strings.Replace(tile.Path(), "tile/8/", "tile/", 1), must(tlog.ReadTileData(tile, reader)))
	}

	secret, vkey, err := note.GenerateKey(rand.Reader, origin)
	check(err)
	text := fmt.Sprintf("%s\n%d\n%s\n", origin, size, must(tlog.TreeHash(size, reader)))
	write("checkpoint", must(note.Sign(&note.Note{Text: text}, must(note.NewSigner(secret)))))
	write("vkey", []byte(vkey))
}
