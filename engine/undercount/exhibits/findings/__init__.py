"""What a study shows, in sentences, each with the table behind it. Memos open with them, and so does the Overview."""
