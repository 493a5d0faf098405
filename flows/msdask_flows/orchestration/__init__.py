"""Everything that touches Prefect. Workers never import it."""
