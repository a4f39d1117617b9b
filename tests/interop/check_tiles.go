// Usage: check_tiles URL ORIGIN LOG.pub.pem|LOG.vkey WITNESS.vkey
//
// Reads a log with Go's sumdb packages, and prints its size. With LOG.pub.pem it is a static-ct-api log, and with
// LOG.vkey a tlog-tiles one. Verifier keys are Ed25519.
package main

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func require(holds bool, what string) {
	if !holds {
		log.Fatal("wrong: ", what)
	}
}

// Go's client undoes a Content-Encoding of gzip.
func get(path string) []byte {
	reply := must(http.Get(os.Args[1] + "/" + path))
	defer reply.Body.Close()
	require(reply.StatusCode == http.StatusOK, "the status of "+path)
	return must(io.ReadAll(reply.Body))
}

type verifier struct {
	name   string
	key    []byte // The type, and what the key ID covers.
	verify func(text, signature []byte) bool
}

func (v verifier) Name() string                       { return v.name }
func (v verifier) Verify(text, signature []byte) bool { return v.verify(text, signature) }
func (v verifier) KeyHash() uint32 {
	sum := sha256.Sum256(append([]byte(v.name+"\n"), v.key...))
	return binary.BigEndian.Uint32(sum[:])
}

func treeOf(checkpoint string) tlog.Tree {
	lines := strings.Split(checkpoint, "\n")
	require(len(lines) == 4 && lines[0] == os.Args[2], "the checkpoint's lines")
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

func isCT() bool { return !strings.HasSuffix(os.Args[3], ".vkey") }

func logVerifier() note.Verifier {
	if !isCT() {
		return cosignerVerifier(os.Args[3])
	}
	block, _ := pem.Decode(must(os.ReadFile(os.Args[3])))
	key := must(x509.ParsePKIXPublicKey(block.Bytes)).(*ecdsa.PublicKey)
	id := sha256.Sum256(block.Bytes)
	return verifier{os.Args[2], append([]byte{5}, id[:]...), func(text, signature []byte) bool {
		tree := treeOf(string(text))
		head := binary.BigEndian.AppendUint64(append([]byte{0, 1}, signature[:8]...), uint64(tree.N))
		sum := sha256.Sum256(append(head, tree.Hash[:]...))
		return bytes.Equal(signature[8:10], []byte{4, 3}) && ecdsa.VerifyASN1(key, sum[:], signature[12:])
	}}
}

func cosignerVerifier(file string) note.Verifier {
	parts := strings.SplitN(strings.TrimSpace(string(must(os.ReadFile(file)))), "+", 3)
	key := must(base64.StdEncoding.DecodeString(parts[2]))
	return verifier{parts[0], key, func(text, signature []byte) bool {
		message := fmt.Sprintf("cosignature/v1\ntime %d\n%s", binary.BigEndian.Uint64(signature), text)
		return key[0] == 4 && ed25519.Verify(key[1:], []byte(message), signature[8:])
	}}
}

// The paths of sumdb also name the height.
func getTile(tile tlog.Tile) []byte {
	path := strings.Replace(tile.Path(), "tile/8/", "tile/", 1)
	if !isCT() {
		path = strings.Replace(path, "/data/", "/entries/", 1)
	}
	return get(path)
}

type tileReader struct{}

func (tileReader) Height() int                     { return 8 }
func (tileReader) SaveTiles([]tlog.Tile, [][]byte) {}
func (tileReader) ReadTiles(tiles []tlog.Tile) (files [][]byte, err error) {
	for _, tile := range tiles {
		files = append(files, getTile(tile))
	}
	return files, nil
}

func vector(data *bytes.Buffer, width int) []byte {
	size := 0
	for _, digit := range data.Next(width) {
		size = size<<8 | int(digit)
	}
	return data.Next(size)
}

// Reads a TileLeaf, checks its index and issuer, and returns its MerkleTreeLeaf. Other logs' entries are opaque.
func readEntry(data *bytes.Buffer, index int64) []byte {
	if !isCT() {
		return vector(data, 2)
	}
	start := data.Bytes()
	isPrecert := data.Next(10)[9] == 1
	if isPrecert {
		data.Next(32)
	}
	certificate := vector(data, 3)
	extension := append([]byte{0, 0, 5}, binary.BigEndian.AppendUint64(nil, uint64(index))[3:]...)
	require(bytes.Equal(vector(data, 2), extension), "leaf_index")
	leaf := append([]byte{0, 0}, start[:len(start)-data.Len()]...)
	if isPrecert {
		certificate = vector(data, 3)
	}
	fingerprint := vector(data, 2)[:32]
	issuer := get(fmt.Sprintf("issuer/%x", fingerprint))
	sum := sha256.Sum256(issuer)
	require(bytes.Equal(sum[:], fingerprint), "an issuer's fingerprint")
	signed := must(x509.ParseCertificate(certificate)).CheckSignatureFrom(must(x509.ParseCertificate(issuer)))
	require(signed == nil, "a certificate's signature")
	return leaf
}

func main() {
	checkpoint := must(note.Open(get("checkpoint"), note.VerifierList(logVerifier(), cosignerVerifier(os.Args[4]))))
	require(len(checkpoint.Sigs) == 2, "the number of known signatures")
	tree := treeOf(checkpoint.Text)
	var positions []int64
	for index := int64(0); index < tree.N; index++ {
		positions = append(positions, tlog.StoredHashIndex(0, index))
	}
	// This reader checks each tile against the root.
	hashes := must(tlog.TileHashReader(tree, tileReader{}).ReadHashes(positions))
	for _, tile := range tlog.NewTiles(8, 0, tree.N) {
		isCurrent := tile.W == 256 || tile.N*256+int64(tile.W) == tree.N
		if tile.L != 0 || !isCurrent {
			continue
		}
		tile.L = -1
		data := bytes.NewBuffer(getTile(tile))
		for index := tile.N * 256; index < tile.N*256+int64(tile.W); index++ {
			require(tlog.RecordHash(readEntry(data, index)) == hashes[index], "an entry's hash")
		}
		require(data.Len() == 0, "the end of a data tile")
	}
	fmt.Println(tree.N)
}
