"""The works that results cite."""

SHINOMOTO_2003 = "Shinomoto, Shima & Tanji (2003), Neural Computation 15:2823"
SHINOMOTO_2005 = "Shinomoto, Miyazaki, Tamura & Fujita (2005), Journal of Neurophysiology 94:567"
SHINOMOTO_2009 = "Shinomoto et al. (2009), PLoS Computational Biology 5:e1000433"
DAVIES_2006 = "Davies, Gerstein & Baker (2006), Journal of Neurophysiology 96:906"
HOLT_1996 = "Holt, Softky, Koch & Douglas (1996), Journal of Neurophysiology 75:1806"
MIURA_2006 = "Miura, Okada & Amari (2006)"
MIZUSEKI_2012 = "after Mizuseki et al. (2012)"
COYLE_1970 = "Coyle (1970), Brain Research 18:527"
FUJIWARA = (
    "Fujiwara & Ikeguchi, Neuronal activities of response onset and offset in macaque "
    "visual neurons"
)
