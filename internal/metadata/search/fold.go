package search

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// appendFolded appends each word of text after a space, in lower case and without accents.
func appendFolded(dst []byte, text string) []byte {
	start := len(dst)
	dst = appendDecomposed(dst, text) // for want of other room; the words then take its place
	end := len(dst)
	dst = appendWords(dst, dst[start:end])
	return append(dst[:start], dst[end:]...)
}

// appendDecomposed is NFKD but for the order of accents, which is most of its cost.
func appendDecomposed(dst []byte, text string) []byte {
	for i, r := range text {
		if r < utf8.RuneSelf {
			dst = append(dst, byte(r))
		} else if parts := norm.NFKD.PropertiesString(text[i:]).Decomposition(); parts != nil {
			dst = append(dst, parts...)
		} else if unicode.Is(unicode.Hangul, r) { // which is taken apart by a rule, not by the table
			dst = norm.NFKD.AppendString(dst, string(r))
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}

func appendWords(dst, decomposed []byte) []byte {
	inWord := false
	for _, r := range string(decomposed) {
		switch {
		case r == '\'' || r == '’':
		case r >= utf8.RuneSelf && unicode.Is(unicode.Mn, r):
		case !unicode.IsLetter(r) && !unicode.IsNumber(r) && !unicode.IsMark(r):
			inWord = false
		default:
			if !inWord {
				dst, inWord = append(dst, ' '), true
			}
			dst = appendPlain(dst, unicode.ToLower(r))
		}
	}
	return dst
}

// appendPlain spells out the letters that Unicode does not take apart, as people type them on a keyboard that lacks them.
func appendPlain(dst []byte, r rune) []byte {
	switch r {
	case 'ß':
		return append(dst, "ss"...)
	case 'æ':
		return append(dst, "ae"...)
	case 'œ':
		return append(dst, "oe"...)
	case 'þ':
		return append(dst, "th"...)
	case 'ø':
		r = 'o'
	case 'ł':
		r = 'l'
	case 'đ', 'ð':
		r = 'd'
	case 'ħ':
		r = 'h'
	case 'ı':
		r = 'i'
	case 'ς':
		r = 'σ'
	}
	return utf8.AppendRune(dst, r)
}

// tidy puts text on one line with single spaces, and cuts it to at most limit bytes.
func tidy(text string, limit int) string {
	if strings.ContainsFunc(text, isOddSpace) || strings.Contains(text, "  ") {
		words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || isOddSpace(r) })
		text = strings.Join(words, " ")
	}
	text = strings.TrimLeft(text, " ")
	text = text[:min(len(text), limit)]
	return strings.TrimSpace(strings.ToValidUTF8(text, ""))
}

func isOddSpace(r rune) bool {
	return r != ' ' && (unicode.IsSpace(r) || unicode.IsControl(r))
}
