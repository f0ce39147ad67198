"""The methods of Qu, Yu, Yu and Khabbaz. Numbers in parentheses are their equations."""
