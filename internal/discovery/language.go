package discovery

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

const maxLanguages = 10

// Languages returns the tags of an Accept-Language header in lower case, best first.
func Languages(header string) []string {
	type wish struct {
		tag    string
		weight float64
	}
	var wishes []wish
	for part := range strings.SplitSeq(strings.ToLower(header), ",") {
		tag, parameter, _ := strings.Cut(part, ";")
		w := wish{strings.TrimSpace(tag), 1}
		if number, weighted := strings.CutPrefix(strings.TrimSpace(parameter), "q="); weighted {
			w.weight, _ = strconv.ParseFloat(number, 64)
		}
		if w.tag != "" && w.tag != "*" && w.weight > 0 && len(wishes) < maxLanguages {
			wishes = append(wishes, w)
		}
	}
	slices.SortStableFunc(wishes, func(a, b wish) int { return cmp.Compare(b.weight, a.weight) })
	var tags []string
	for _, w := range wishes {
		tags = append(tags, w.tag)
	}
	return tags
}

// wording is the page's own text in one language.
type wording struct {
	Lang                             string
	Title, Last, Label, Search       string
	Matches, TooMany, NoMatch, Empty string
}

func wordingFor(languages []string) wording {
	all := wordings()
	for _, language := range languages {
		primary, _, _ := strings.Cut(language, "-")
		if i := slices.IndexFunc(all, func(w wording) bool { return w.Lang == primary }); i >= 0 {
			return all[i]
		}
	}
	return all[0]
}

func wordings() []wording {
	return []wording{
		{"en", "Choose your institution", "Your last choice", "Search by name or e-mail domain", "Search",
			"Matches: %d", "The best %d of %d matches. Type more to narrow them down.",
			"No institution matches. Try fewer words, or your e-mail domain.", "There are no institutions to choose from."},
		{"de", "Wählen Sie Ihre Einrichtung", "Ihre letzte Auswahl", "Nach Name oder E-Mail-Domain suchen", "Suchen",
			"Treffer: %d", "Die besten %d von %d Treffern. Tippen Sie weiter, um sie einzugrenzen.",
			"Keine Einrichtung gefunden. Versuchen Sie es mit weniger Wörtern oder Ihrer E-Mail-Domain.", "Es stehen keine Einrichtungen zur Auswahl."},
		{"es", "Elija su institución", "Su última elección", "Buscar por nombre o dominio de correo", "Buscar",
			"Resultados: %d", "Los %d mejores de %d resultados. Siga escribiendo para acotarlos.",
			"No se encontró ninguna institución. Pruebe con menos palabras o con su dominio de correo.", "No hay instituciones entre las que elegir."},
		{"fr", "Choisissez votre établissement", "Votre dernier choix", "Rechercher par nom ou domaine de messagerie", "Rechercher",
			"Résultats\u00a0: %d", "Les %d meilleurs résultats sur %d. Précisez votre recherche.",
			"Aucun établissement trouvé. Essayez moins de mots, ou votre domaine de messagerie.", "Aucun établissement n’est proposé."},
		{"it", "Scegli la tua organizzazione", "La tua ultima scelta", "Cerca per nome o dominio e-mail", "Cerca",
			"Risultati: %d", "I primi %d di %d risultati. Continua a scrivere per restringerli.",
			"Nessuna organizzazione trovata. Prova con meno parole o con il tuo dominio e-mail.", "Non ci sono organizzazioni tra cui scegliere."},
		{"ja", "所属機関を選択してください", "前回の選択", "機関名またはメールのドメインで検索", "検索",
			"%d 件", "上位 %d 件を表示しています（全 %d 件）。続けて入力すると絞り込めます。",
			"該当する機関がありません。語句を減らすか、メールのドメインをお試しください。", "選択できる機関がありません。"},
		{"nl", "Kies uw instelling", "Uw vorige keuze", "Zoek op naam of e-maildomein", "Zoeken",
			"Resultaten: %d", "De beste %d van %d resultaten. Typ verder om te verfijnen.",
			"Geen instelling gevonden. Probeer minder woorden, of uw e-maildomein.", "Er zijn geen instellingen om uit te kiezen."},
		{"pt", "Escolha a sua instituição", "A sua última escolha", "Pesquisar por nome ou domínio de e-mail", "Pesquisar",
			"Resultados: %d", "Os %d melhores de %d resultados. Continue a escrever para refinar.",
			"Nenhuma instituição encontrada. Tente menos palavras ou o seu domínio de e-mail.", "Não há instituições para escolher."},
		{"sv", "Välj din organisation", "Ditt senaste val", "Sök på namn eller e-postdomän", "Sök",
			"Träffar: %d", "De %d bästa av %d träffar. Skriv mer för att begränsa sökningen.",
			"Ingen organisation hittades. Prova färre ord eller din e-postdomän.", "Det finns inga organisationer att välja."},
	}
}
