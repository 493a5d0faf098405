"""Labels that HTML, a script element, Plotly or TeX would each like to interpret."""

CASE = '</script><img src="x" onerror="window.ran=1">'
CONTROL = "<b>$x$ &amp; %{y}</b>"
FACTOR = "<s>{{ kit }}"
